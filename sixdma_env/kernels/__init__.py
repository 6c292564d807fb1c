"""Compiled inner loops. They check nothing: the modules that call them validate first.

Complex matrices are real arrays of shape (rows, 2, columns), real part first, with the columns
padded with zeros to whole vectors.
"""
