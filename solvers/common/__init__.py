"""What all three packages use: errors, arrays, threads, compilation and limits on memory."""
