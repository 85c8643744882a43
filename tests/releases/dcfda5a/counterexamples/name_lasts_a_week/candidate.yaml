# The graph in this folder violates this rule. `tgfd implies` wrote it, and may write it again.
rules:
  - name: name_lasts_a_week
    match: (p:person)
    within: 0..7 days
    if: [p.id, p.desk = 'A-1']
    then: [p.name]
