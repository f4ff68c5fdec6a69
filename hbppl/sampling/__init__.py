"""Running chains: blocks, running means, checkpoints and devices."""
