# Each rule says: two matches of `match`, `within` this distance in time, that agree on `if` must agree on `then`.
rules:
  - name: veklury_dose_is_steady
    description: A Covid-19 patient's Veklury infusions, 30 to 120 minutes apart, have one dose.
    match: (c:disease)<-[:diagnosed_with]-(p:patient)-[:receives]->(i:infusion)-[:of_drug]->(d:drug)
    within: 30..120 minutes
    if: [p.id, c.name = 'Covid-19', d.name = 'Veklury']
    then: [i.dose_mg]

  - name: birthday_never_changes
    match: (p:patient)
    within: 1..1 snapshots
    if: [p.id]
    then: [p.birthday]

  - name: one_route_per_drug
    description: A window of 0 compares the matches of one snapshot.
    match: (i:infusion)-[:of_drug]->(d:drug)
    within: 0
    if: [d.id]
    then: [i.route]

  - name: dose_is_below_the_maximum
    description: With no window, each match is checked alone.
    match: (i:infusion)-[:of_drug]->(d:drug)
    then: [i.dose_mg <= d.max_dose_mg]

  - name: dose_does_not_plunge
    description: A dose is at least three quarters of the one before. earlier(...) reads the earlier match.
    match: (p:patient)-[:receives]->(i:infusion)
    within: 1..1 snapshots
    if: [p.id]
    then: [i.dose_mg >= 0.75 * earlier(i.dose_mg)]
