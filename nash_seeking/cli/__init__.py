"""The nash-seeking command."""
