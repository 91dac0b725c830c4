#pragma once

#include <cmath>
#include <map>
#include <string>

namespace classic {

struct Optimum {
  double cost;
  int digits;  // to which that is known
};

/// README.md says where each comes from.
inline const std::map<std::string, Optimum> optima{{"vanderpol", {1.047806908221, 11}},
                                                   {"chain", {5.06848011099342, 14}},
                                                   {"isoperimetric", {-0.3755038120911, 11}},
                                                   {"bryson_denham", {4, 14}},
                                                   {"robbins", {19.4317819, 7}},
                                                   {"rayleigh_mixed", {44.8044449093, 10}},
                                                   {"alp_rider", {2030.85458, 7}},
                                                   {"target_half_plane", {3. / 14, 14}},
                                                   {"orbit_raising", {-1.525277700649, 11}},
                                                   {"catalyst_mixing", {-0.0480556858608775, 14}},
                                                   {"aly_singular", {0.376991930287945, 14}},
                                                   {"fuller", {268393.830568911, 14}},
                                                   {"free_flying_robot", {7.910143839, 8}},
                                                   {"double_integrator_time", {1 + std::sqrt(6), 14}},
                                                   {"moon_lander", {1.4203125990492, 14}},
                                                   {"robot_arm", {9.1409117464, 9}},
                                                   {"goddard", {-1.0128369183175, 10}},
                                                   {"obstacle", {4.57039949122832, 14}},
                                                   {"brachistochrone", {1.80160312245308, 14}},
                                                   {"steering", {0.554570878334603, 14}},
                                                   {"zermelo", {5.45786526356051, 14}},
                                                   {"hang_glider", {-1247.987600813, 11}},
                                                   {"climb", {321.0395109, 9}},
                                                   {"shuttle", {-0.595876076294, 10}},
                                                   {"double_oscillator", {0.000911034863018, 10}},
                                                   {"cart_pendulum", {1.743937, 5}},
                                                   {"dynamic_soaring", {0.0635870336, 7}},
                                                   {"missile", {40.911939073, 9}},
                                                   {"transfer_min_fuel", {0.50842872, 4}},
                                                   {"low_thrust", {-0.220716529, 7}},
                                                   {"windshear", {-502.214, 5}},
                                                   {"quadcopter", {9.5, 2}},
                                                   {"ducted_fan", {1831.609239, 8}},
                                                   {"acrobot", {2.8706776919, 9}},
                                                   {"arm_design", {12.88210004, 8}},
                                                   {"coulomb", {2.11421709, 7}},
                                                   {"park_ramirez", {-32.695192, 4}},
                                                   {"ethanol", {-20842.32, 5}},
                                                   {"batch_temperature", {-0.6108029205536, 11}},
                                                   {"egerstedt", {0.9955585073, 8}},
                                                   {"algae_day", {-0.614134726015, 10}},
                                                   {"hiv", {-29514.44781572, 11}},
                                                   // The further ten.
                                                   {"maximum_range", {-1.712316, 5}},
                                                   {"jacobson_lele_1", {0.16982, 4}},
                                                   {"jacobson_lele_2", {0.7394, 3}},
                                                   {"batch_reactor", {-0.573545, 5}},
                                                   {"fishing", {1.34408, 5}},
                                                   {"vanderpol_time", {1.2540747, 6}},
                                                   {"rayleigh_time", {3.668173, 6}},
                                                   {"vanderpol_limited", {2.9537, 4}},
                                                   {"jackson", {-0.191814, 5}},
                                                   {"dielectrophoresis", {7.8117, 4}},
                                                   // The ten with several arcs.
                                                   {"container_crane", {0.00515, 2}},
                                                   {"stirred_tank", {0.0022, 2}},
                                                   {"luus_singular", {0.1193, 3}},
                                                   {"singular_regulator", {0.75398, 4}},
                                                   {"vanderpol_singular", {0.757618, 5}},
                                                   {"f8_aircraft", {3.78086, 3}},
                                                   {"penicillin", {-87.99, 3}},
                                                   {"tumour", {7571.67, 5}},
                                                   {"two_link_robot", {2.9823, 4}},
                                                   {"fishery", {-106.9059979, 8}},
                                                   // The phased set.
                                                   {"interior_point", {0.920531441473, 11}},
                                                   {"coarser_model", {0.9886610435643, 11}},
                                                   {"switched_linear", {9.76654882536, 10}},
                                                   {"fishing_seasons", {1.34529521828, 10}},
                                                   {"bouncing_ball", {1.817110771551, 11}},
                                                   {"hopper", {4.940687530162, 11}},
                                                   {"least_jerk_waypoints", {368.2166946399, 11}},
                                                   {"cannonball", {-3280.20338092, 10}},
                                                   {"delta_iii", {-7529.7122962, 9}},
                                                   {"lambert_state", {0.4943722446274, 11}},
                                                   {"diode_charger", {1.50075296646, 11}},
                                                   {"cart_pole_mass_matrix", {58.8076674581, 10}},
                                                   {"goddard_three_phases", {-18550.8718639, 10}}};

inline Optimum optimum_of(const std::string& problem) { return optima.at(problem); }

}  // namespace classic
