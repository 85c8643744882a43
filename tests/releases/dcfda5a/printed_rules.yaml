rules:
  - name: birth_year_never_changes
    description: A window without end, so the nightly state keeps running counts.
    match: (p:person)
    within: any
    if: [p.id]
    then: [p.born]
  - name: grade_is_steady_in_a_team
    match: (p:person)-[m:member_of]->(t:team)
    within: 1..3 days
    if: [p.id, t.id, has(m.grade)]
    then: [m.grade]
    missing: skip
    severity: warn
  - name: mentors_keep_their_team
    match: (p:person)-[:member_of]->(t:team), (p)<-[:mentors]-(mentor:person)
    within: 1..1 snapshots
    if: [p.id = other(mentor.id)]
    then: [t.id]
    tolerate: 50%
  - name: one_person_for_each_desk
    match: (p:person)
    within: 0
    if: [p.desk]
    then: [p.id]
  - name: upstairs_teams_have_a_budget
    match: (t:team)
    if: [t.floor > 1]
    then:
      - t.budget >= 0.5
      - t.city in ['Lyon', 'Zürich']
    tolerate: 1
