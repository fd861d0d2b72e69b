"""From a YAML file to checked configs."""
