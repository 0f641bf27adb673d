"""A module for each rule of the workflow, named as the rule. `graph/` connects them."""
