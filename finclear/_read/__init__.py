"""Reading balance sheets and claims as people save them."""
