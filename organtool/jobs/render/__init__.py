"""`organtool render`: a song, played on a set into WAV files."""
