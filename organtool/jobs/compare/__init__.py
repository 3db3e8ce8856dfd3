"""`organtool compare`: organtool beside other ways of entering a release."""
