"""Games whose rules are not compiled: a user's plain class, or one of OpenSpiel's.

They meet the same `Rules` as any other, so every search and update rule serves them too. A state is
the line of play that leads to it, with what the agent sees there. So it is a plain value, which may
be stored or sent to another process, and nothing has to be freed. Each thread keeps the Python
positions of its latest lines, and plays a line again if it has forgotten it.

    source.py      what such a game must tell; plain_class.py and openspiel.py tell it
    survey.py      what random play shows of it; and symmetries.py, of its board
    sight.py       what a state keeps of an observation
    tree.py        from a line of play to its position
    rules.py       the compiled rules that ask the tree
    notation.py    lines of play as text
    game.py        all these as a Game
"""
