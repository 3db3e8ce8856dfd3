"""Table formats, WAV output, and the readers for engines."""
