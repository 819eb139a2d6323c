"""The job, its chunks and the loop over them."""
