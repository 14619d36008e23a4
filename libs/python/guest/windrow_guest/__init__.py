"""What runs in a Python module's containers. It must run on Python 3.10."""
