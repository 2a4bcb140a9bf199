"""Tables and YAML as people write them in, clean values out."""
