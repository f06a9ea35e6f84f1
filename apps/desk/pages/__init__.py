"""The admin's pages. They hold no rules: each form calls one operation, and shows its refusal."""
