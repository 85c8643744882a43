# The paper's TGFD 2, on its example from DBpedia.
rules:
  - name: a_player_stays_for_months
    description: A player has the same team and league one to four months later.
    match: (x:player)-[:plays_for]->(z:team)-[:plays_in]->(y:league)
    within: 1..4 months
    if: [x.name]
    then: [y.league, z.team]
