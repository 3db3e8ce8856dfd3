"""A seeded synthesiser of organ pipes, for the demo, the fixtures and the tests."""
