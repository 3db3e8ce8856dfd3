"""Plans, workers and the journal. It knows no job."""
