read_array = None
