"""The `fibrecore` command."""
