"""One module or package for each way of publishing or showing results."""
