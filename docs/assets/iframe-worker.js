// The search runs in a web worker, but browsers start no worker for a page that is opened from
// the file system. There, this class runs the worker's script in a hidden frame instead.
if (location.protocol === "file:") {
  window.Worker = class extends EventTarget {
    constructor(url) {
      super();
      const frame = document.createElement("iframe");
      frame.hidden = true;
      frame.srcdoc = `<script src="${new URL(url, location.href)}"></script>`;
      this.ready = new Promise((resolve) => {
        frame.onload = () => {
          frame.contentWindow.postMessage = (data) =>
            this.dispatchEvent(new MessageEvent("message", { data }));
          resolve(frame);
        };
      });
      document.body.append(frame);
    }

    async postMessage(data) {
      const frame = await this.ready;
      frame.contentWindow.dispatchEvent(new MessageEvent("message", { data }));
    }
  };
}
