"""What a model interface, an observation kind and a filter kind must provide, and what each is given."""
