<package format="3">
  <name>PACKAGE</name>
  <version>0.0.0</version>
  <description>Types for wattrover's tests, declared from their documented fields.</description>
  <maintainer email="nobody@example.invalid">wattrover</maintainer>
  <license>MIT</license>
  <depend>action_msgs</depend>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
