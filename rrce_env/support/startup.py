"""This module is empty, and goes once no package imports it."""
