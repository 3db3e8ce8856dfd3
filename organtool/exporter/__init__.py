"""Table formats, the C header, crossfades and previews."""
