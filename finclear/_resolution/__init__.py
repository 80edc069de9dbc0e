"""What can be done about failing banks: a rescue, a limited fund, or a bail-in."""
