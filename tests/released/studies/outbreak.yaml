title: An outbreak with made-up weekly reports
time: {unit: week, end: 8}
compartments: [S, I, R]
infected: [I]
parameters: {beta: 2, gamma: 1}
flows:
  - S -> I: beta * S * I / (S + I + R)
  - I -> R: gamma * I
count: {cases: S -> I}
initial: {S: 990, I: 10}
fit:
  data: reports.csv
  observe:
    reported: {model: seen * new(cases)}
  estimate: {beta: [1, 4], seen: [0.05, 1]}
