"""From a description to priced sites, from sites to plans, and from plans to their tables."""
