"""The mathematics of a model. It returns data, and neither prints nor draws."""
