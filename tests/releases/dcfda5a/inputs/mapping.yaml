format: 1
absent: NA
tables:
  - files: staff*
    vertices:
      person: {id: Badge, attributes: {name: [Name, Full name], born: Born, desk: "{Wing}-{Desk}"}}
      team: Team
    edges:
      member_of: {from: person, to: team, attributes: {grade: Grade}}
  - files: mentoring*
    t: Day
    vertices:
      mentor: {label: person, id: Mentor}
      pupil: {label: person, id: Pupil}
    edges:
      mentors: {from: mentor, to: pupil}
  - files: teams*
    timeless: true
    vertices:
      team: {id: team, attributes: [floor, budget, city]}
