"""The general table reader: from text to stamped columns of numbers."""
