"""Fibrescope, the desktop application. Programs should use `fibrecore`; nothing here is public."""
