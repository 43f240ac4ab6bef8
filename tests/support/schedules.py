"""What the tests of flight tables share."""


def flights(scenario, day=0):
    return dict(zip(scenario.rules.names, scenario.days[day].minutes, strict=True))
