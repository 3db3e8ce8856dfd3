"""Work through whole sets."""
