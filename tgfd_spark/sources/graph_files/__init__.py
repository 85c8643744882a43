"""Files that hold a graph already: tables of vertices and edges, RDF, DOT, and the formats of the paper's authors.

In goes one file. Its vertices, edges or changes go to the collector. Read `graph_tables.py` first.
"""
