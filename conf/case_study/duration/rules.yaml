# The paper's TGFD 4. The patients are made up.
rules:
  - name: like_doses_last_equally_long
    description: Within a month, patients of one age, gender and disease take one dose of a drug for equally long.
    match: >-
      (y:gender)<-[:has_gender]-(x:patient)-[:diagnosed_with]->(v:disease),
      (x)-[:prescribed]->(q:prescription)-[:of_drug]->(u:drug),
      (q)-[:with_dosage]->(w:dosage),
      (q)-[:lasts]->(z:duration)
    within: 1..31 days
    if: [x.age, y.gender, v.name, u.name, w.dose]
    then: [z.duration]
