"""The index builder: a form that is made from the rules' own definitions."""
