"""Market data files of any format, read as one stream of batches. Private, except through `replay.read`."""
