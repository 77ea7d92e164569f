# Builds the package PACKAGE. setup.sh copies this file and package.xml into its folder.
cmake_minimum_required(VERSION 3.20)
project(PACKAGE)
find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
file(GLOB types RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} msg/* srv/* action/*)
rosidl_generate_interfaces(PACKAGE ${types} DEPENDENCIES builtin_interfaces geometry_msgs std_msgs)
ament_package()
