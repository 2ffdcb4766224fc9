# Four transmitters choose their rates. Each values its rate logarithmically, and pays a price
# that grows with the load. They differ in order, and they talk over a weighted directed graph.
duration: 40

graph:
  directed: true
  edges: [[1, 2, 2], [2, 3, 1], [3, 4, 1], [4, 1, 1], [2, 1, 1]]

defaults:
  cost: -value*log(y) + y*total^1.5/10
  tracker:
    basis: [1, x1]
    adaptation: least_squares
  plant:
    start: 1
    drift: 0.2*i - 0.5*x1

agents:
  - {params: {value: 2}, order: 1}
  - {params: {value: 3}, order: 2}
  - {params: {value: 5}, order: 2}
  - {params: {value: 8}, order: 3}
