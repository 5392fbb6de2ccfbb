// A Gaussian vector given noisy records of its smoothed extremes (Rischard et al. 2018, equations 17-18).
// A record is one maximum or one minimum, so a day may have two, one or none, and days may overlap.
data {
  int<lower=1> elements;
  vector[elements] prior_mean;
  matrix[elements, elements] prior_factor;  // lower Cholesky factor of the prior covariance

  int<lower=1> records;
  array[records] int<lower=1, upper=elements> first;
  array[records] int<lower=1, upper=elements> last;
  array[records] int<lower=1, upper=2> side;  // 1 for a maximum, 2 for a minimum
  vector[records] recorded;  // negated for a minimum, which is minus the maximum of minus the vector
  vector<lower=0>[records] error_sd;
  array[2] vector[elements] excess;  // by side, how far the thermometer goes beyond each element
  real<lower=0> sharpness;
}
parameters {
  vector[elements] whitened;
}
model {
  vector[elements] temperature = prior_mean + prior_factor * whitened;
  array[2] vector[elements] scaled;
  vector[records] smoothmax;
  scaled[1] = sharpness * (excess[1] + temperature);
  scaled[2] = sharpness * (excess[2] - temperature);
  for (r in 1:records) {
    smoothmax[r] = log_sum_exp(scaled[side[r], first[r]:last[r]]) / sharpness;  // equation 13
  }
  whitened ~ std_normal();
  recorded ~ normal(smoothmax, error_sd);
}
