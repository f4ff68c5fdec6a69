"""Every option, declared once for keywords, flags and study files."""
