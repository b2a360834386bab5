"""Problems given by their parameters, one file for each policy."""
