"""Files. Each format has one module, the only place that knows its axes."""
