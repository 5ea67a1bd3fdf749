"""The bundled example studies, each written by code."""
