# The paper's TGFD 3. The patients are made up.
rules:
  - name: like_patients_take_one_dose
    description: Within a week, patients of one age, gender and disease take the same dose of a drug.
    match: >-
      (y:gender)<-[:has_gender]-(x:patient)-[:diagnosed_with]->(v:disease),
      (x)-[:prescribed]->(q:prescription)-[:of_drug]->(u:drug),
      (q)-[:with_dosage]->(w:dosage)
    within: 1..7 days
    if: [x.age, y.gender, v.name, u.name]
    then: [w.dose]
