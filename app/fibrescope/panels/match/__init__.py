"""Making templates and matching them."""
