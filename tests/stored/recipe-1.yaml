# Run this with: fibrecore batch RECIPE SUBJECT... -o FOLDER
# Positions are world RAS+ millimetres.
fibrescope_recipe: 1

placed_on: image-1.nii

inputs:
  seed:
    kind: sphere
    centre: [1.0, 5.25, 0.0]
    radius: 2.5
  box:
    kind: box
    centre: [0.0, 6.0, 1.0]
    size: [2.0, 3.0, 4.0]
    axes:
    - [0.0, 1.0, 0.0]
    - [-1.0, 0.0, 0.0]
    - [0.0, 0.0, 1.0]
  painted:
    kind: mask
    file: image-1.nii
    use: placed
  thalamus:
    kind: mask
    file: '{subject}_labels.nii.gz'
    use: own
    labels: [10, 49]
  atlas:
    kind: image
    file: image-1.nii
    use: shared
  t1:
    kind: image
    file: ../anat/{subject}_{session}_T1w.nii.gz
    use: own
  curve:
    kind: tracts
    file: curve.vtk
    use: own
    space: lps
  fods:
    kind: odfs
    file: fod.nii.gz
    use: own
    convention: harmonics-mrtrix
  warp:
    kind: transform
    file: atlas.mat
    use: own
    convention: flirt
    reverse: true
    atlas: atlas

steps:
  corrected:
    method: correct_gradients
    inputs:
      scan: scan
    parameters:
      order: xyz
      flip: y
      axes: bvec
  odfs:
    method: fit_odfs
    inputs:
      scan: corrected
      mask: painted
    parameters:
      model: csd
      denoise: true
      order: null
  zone:
    method: zone
    inputs:
      region: box
    parameters:
      strength: 2.0
      neighbourhood: null
  curves:
    method: infer_curves
    inputs:
      field: odfs
      box: box
      zones: [zone]
    parameters:
      strength: 1.0
      neighbourhood: 9
      iterations: 3
      crossings: 1.0
      labels: 100
      update: anchored
      max_curvature: null
      max_torsion: null
      curvature_classes: 4
      torsion_classes: 3
      normal_classes: 4
      consistency: false
  flow:
    method: infer_flow
    inputs:
      field: fods
    parameters:
      strength: 1.0
      neighbourhood: 3
      iterations: 8
      crossings: 1.0
      labels: 100
      update: anchored
      max_k: null
      rolls: 2
  tv:
    method: smooth_tv
    inputs:
      field: flow
    parameters:
      sampling: 10.0
      radian_length: null
      iterations: 10
      softness: 1.0
  clusters:
    method: cluster_peaks
    inputs:
      field: curves
    parameters:
      tolerance: 10.0
      weakest: 0.25
      smallest: 20
  cluster:
    method: cluster_at
    inputs:
      field: curves
      seed: seed
    parameters:
      tolerance: 10.0
      weakest: 0.25
      smallest: 20
      peak: 2
  fact:
    method: track_streamlines
    inputs:
      field: tv
      seeds: [seed, cluster]
      end: [thalamus]
    parameters:
      count: 500
      integrator: smooth
      min_fa: null
      min_radius: null
      min_length: null
      max_length: null
      branch: false
      step: null
      peak_threshold: null
      use_curvature: true
      follow_edges: true
      random_seed: 0
  hough:
    method: track_hough
    inputs:
      field: odfs
      exclude: [box]
    parameters:
      count: 1000
      keep: 0.9
      order: 4
      length_reward: null
      min_length: null
      reach: null
      sharpness: null
      levels: 30
      candidates: 6
      random_seed: 0
  filtered:
    method: filter_tracts
    inputs:
      tracts: fact
      include: [painted]
    parameters:
      min_length: 0.0
      max_length: null
  cut:
    method: cut_tracts
    inputs:
      tracts: filtered
      region: box
    parameters:
      keep: inside
  merged:
    method: merge_tracts
    inputs:
      bundles: [cut, hough]
    parameters:
      label: true
  density:
    method: density_map
    inputs:
      tracts: merged
      reference: corrected.fa
    parameters:
      measure: count
      voxel_size: null
  segment:
    method: segment_bundle
    inputs:
      field: odfs
      start: fact
    parameters:
      sampling: 10.0
      radian_length: null
      scales: 3
      scale_iterations: 2
      smoothness: 0.6
      selectivity: 0.5
      backtrack: 5.0
      flood_volume: null
      max_steps: 600
      seed_x: null
      seed_y: null
      seed_z: null
      seed_dx: 0.0
      seed_dy: 0.0
      seed_dz: 0.0
      threshold: null
      threshold_scale: null
      cone_x: 0.0
      cone_y: 0.0
      cone_z: 0.0
      cone_angle: null
  registered:
    method: register_atlas
    inputs:
      reference: atlas
      scan: corrected
      t1: t1
    parameters:
      target: auto
      nonlinear: true
      resolution: 2.5
  template:
    method: atlas_template
    inputs:
      atlas: atlas
      registration: registered
    parameters:
      fibres: 20
      radius: 2.0
      vertices: 100
      smoothing: 3.0
      label: 35
      next_label: 0
      level: 0.1
  prior:
    method: atlas_prior
    inputs:
      atlas: atlas
      registration: warp
    parameters:
      fibres: 20
      radius: 2.0
      vertices: 100
      smoothing: 3.0
      label: 35
      next_label: 0
      level: 0.1
  tube:
    method: curve_template
    inputs:
      curves: curve
    parameters:
      fibres: 20
      radius: 2.0
      vertices: 100
      smoothing: 3.0
  moved:
    method: move_ends
    inputs:
      template: template
    parameters:
      first_x: -2.5
      first_y: 0.0
      first_z: 0.0
      last_x: 0.0
      last_y: 0.0
      last_z: 0.0
  matched:
    method: match_bundle
    inputs:
      scan: corrected
      template: moved
      prior: prior
    parameters:
      fix_ends: false
      search: null
      smoothness: 5.0
      cohesion: 1.0
      energy: inverse
      sharpening: null
      stiffness: 10.0
      prior_weight: 0.15
      csf_weight: 1.0
      find_csf: false
      link_reach: 5.0
      iterations: 400
  profile:
    method: profile_tracts
    inputs:
      tracts: matched
      maps:
        T1: t1
      scan: corrected
    parameters:
      nodes: 50
      correspondence: auto
      shape_window: 20.0

outputs: [clusters, density, segment, tube, matched, profile]
