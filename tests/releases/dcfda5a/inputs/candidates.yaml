rules:
  - name: birth_year_lasts_a_week
    match: (p:person)
    within: 7 days
    if: [p.id]
    then: [p.born]
  - name: name_lasts_a_week
    match: (p:person)
    within: 7 days
    if: [p.id, p.desk = 'A-1']
    then: [p.name]
