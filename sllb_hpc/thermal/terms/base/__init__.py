"""The terms share their base class, and the forms that several of them have."""
