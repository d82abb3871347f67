"""Plan for an analysis: read it, check it, and give its columns their steps."""
