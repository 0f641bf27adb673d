"""Where the features are, and the general records that hold them."""
