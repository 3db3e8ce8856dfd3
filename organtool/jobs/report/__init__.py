"""`organtool report`: a page of findings, plots and sounds to send to others."""
