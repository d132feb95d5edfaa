"""From files and folders to layers."""
