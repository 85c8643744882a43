# The paper's TGFD 1, on its example from DBpedia.
rules:
  - name: one_actor_for_a_role
    description: Within a year, a character in one season of a series is played by one actor.
    match: (x:series)-[:has_season]->(y:season)-[:features]->(z:character)-[:played_by]->(w:actor)
    within: 1..365 days
    if: [x.name, y.season, z.name]
    then: [w.actor]
