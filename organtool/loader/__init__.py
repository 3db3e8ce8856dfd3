"""Files to recordings, markers and joints. One module reads each format."""
