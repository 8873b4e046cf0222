"""The format in which `save` writes objects."""
