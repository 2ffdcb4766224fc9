format: 1
dimension: 2
duration: 0.2
rate: 50.0
sample_period: 0.1
tolerance: 0.001
seed: 0
team: example
graph:
  directed: true
  edges:
  - [1, 2, 2]
  - [2, 1, 2]
seeker: {exchange: aggregate, alpha: 20.0, gain: 10.5, mean_rate: 25.0}
links:
  loss: 0.1
  delay: 0.02
  partitions:
  - start: 5
    end: 6
    agents: [1]
events:
- {at: 0.1, adaptation: false}
constraints:
- {name: cap, sum_of: 'y[0]', at_most: 2, gain: 62.6}
safety:
  min_distance: 0.2
  range: 2
  disturbance_bound: 1
  obstacles:
  - center: [5, 5]
    radius: 1
defaults:
  params:
    r: [i, 2*i]
  cost: sqnorm(y - r) + dot(y, mean)/4
  lower: [-5, -inf]
  upper: 5
  tracker:
    basis: [1, sin(t)]
agents:
- name: puck
  tracker:
    gains: [-4, -4]
    epsilon: 1
    adaptation: least_squares
    adaptation_gain: [1, 2]
    forgetting: 1
    parameter_bound: 50
    input_limit: 9
    feedback: output
    observer_bandwidth: 20
    velocity_correction: 5
    mass: 2
  plant:
    start: [-1, 0]
    drift: -x2
    noise: [0.001, 0.01]
    mass: 2
    exosystem:
      D:
      - [1]
      - [0]
      S:
      - [0]
      v0: [1]
- name: cart
  robot:
    drive: differential
    offset: 0.05
    max_speed: 1
    max_turn_rate: 2
    command_type: Twist
    command_topic: drive
    feedback_type: PoseStamped
    feedback_topic: /mocap/cart
    origin: [0, 0, 0]
    timeout: 1
  plant:
    start: [1, 0]
    heading: 1
