"""From a scan to tensors, ODFs and peaks."""
