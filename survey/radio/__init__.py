"""A radio link that measures the loss along one path, for every method that needs one."""
