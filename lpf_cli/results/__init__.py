"""Files of results, checkpoints and states: the only layer that knows h5py."""
