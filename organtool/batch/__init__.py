"""What every job on a whole set needs: the plan, the workers, the journal and the lock. It knows no job."""
