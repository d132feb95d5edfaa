"""Speed, memory and accuracy beside the peers. Each topic module has `run()`, which yields figures."""
