"""A Hydra application that does nothing, to time what a multirun costs by itself."""

import hydra


@hydra.main(version_base="1.3", config_path=None)
def job(config):
    return config.value


if __name__ == "__main__":
    job()
