"""Between a model and the kernels: arrays in the form that they take, and their results."""
