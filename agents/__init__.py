"""The Mesa model: the provider, the operators, their messages, protocols and strategies. Internal.

`model` makes the agents and steps a protocol. `operator` and `provider` know each other only by `messages`, which one
of the `protocols` carries. `strategies` decide for the operators, and the human player is one of them. In a coordinated
negotiation, `drafting` makes the provider's drafts, and `assumptions` holds what it has learnt from the replies.

A step ends when the provider has spoken and before the operators reply, so a negotiation can wait there for a person.
Bids are answered in *bundles*: a package, or a service with its alternatives.
"""
