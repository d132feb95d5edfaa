"""3-D views: shapes rendered off screen by VTK."""
