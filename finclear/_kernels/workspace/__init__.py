"""A network that changes in place, with the work list's state kept between clearings."""
